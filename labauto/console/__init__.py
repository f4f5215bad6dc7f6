"""The browser console: a process of its own, which reads run folders and uses the stop channel."""
