"""The Anatomy page, and the contacts on a brain wherever else they are shown."""
