"""The science, free of Dash and Flask. The loose modules serve every analysis: settings, errors and results."""
