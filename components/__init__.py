"""Result in, figure or control out."""
