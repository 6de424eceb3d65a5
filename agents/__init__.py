"""The VOLTTRON agents: thin shells around the library."""
