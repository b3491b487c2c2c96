"""What every room needs: errors, words, interrupts and safe writing."""
