"""The controller core. No sockets, clock or Ryu: events and `now` in, actions out."""
