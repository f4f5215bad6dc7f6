"""Links turn byte streams into exchanges that can be trusted. Drivers add only vocabulary."""
