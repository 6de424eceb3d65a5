"""Starting, and deploying to, VOLTTRON."""
