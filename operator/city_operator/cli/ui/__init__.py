"""The server behind `kubectl city ui`. Start at `server`. The page itself is in `page/`, and starts at `main.js`."""
