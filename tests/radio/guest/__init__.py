"""A throw-away QEMU guest that gives this machine's own programs a kernel with emulated radios."""
