"""The layouts of publishers' downloads, which are recognised without any key."""
