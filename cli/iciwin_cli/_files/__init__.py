"""Users' files: .npz and .mat in and out, and the blocks and settings that they hold."""
