"""What every service is built from: settings, database, commands, events and reads."""
