"""The formats that files are built of. Each is read and written in one place, and knows nothing of cameras."""

Buffer = bytes | memoryview
