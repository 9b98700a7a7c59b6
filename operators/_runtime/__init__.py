"""Array intake, spaces, actions, compiling and threads: what the other packages borrow."""
