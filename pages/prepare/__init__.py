"""The Prepare page: what the file holds, the electrodes' arrangement, and the proposed settings."""
