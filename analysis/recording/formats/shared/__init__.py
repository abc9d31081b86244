"""What several readers need: samples on disk, header text, units, time stamps and triggers."""
