"""Routes that draw nothing: access control, uploads and following a presenter."""
