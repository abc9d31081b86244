"""What is kept on disk: recordings, results, notes and studies."""
