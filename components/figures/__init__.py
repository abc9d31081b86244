"""Result in, Plotly figure out. `plots` and `electrodes` hold what the others share."""
