"""What scripts and notebooks get beside the analyses: pictures, the dashboard and other containers."""
