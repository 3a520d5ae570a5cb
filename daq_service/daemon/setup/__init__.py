"""What the Set-up page shows and asks for. docs/technician/set-up.md has its rules."""
