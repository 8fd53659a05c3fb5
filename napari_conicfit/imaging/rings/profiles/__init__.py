"""What the brightness does across a ring: a file for each profile, and the choice of one."""
