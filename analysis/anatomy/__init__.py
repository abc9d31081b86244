"""Where the contacts lie in the brain: the template, the patient's own anatomy, and regions. Lengths are in mm."""
