"""A multi-agent home energy management system on VOLTTRON."""
