"""What starts and stops share: failures and back-off, busy checks, outputs, and the records in status."""
