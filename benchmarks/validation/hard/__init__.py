"""The hard benchmark: data that look like real recordings, with a known answer.

`real` opens the public recordings, `scenes` mixes sources as a head or an implant does, `nulls` cuts trials in which
nothing is coupled, and `truth` plants clusters and delays.
"""
