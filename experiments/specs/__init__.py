"""Reading and checking a spec, and spelling it out as a plan of jobs."""
