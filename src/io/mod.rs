//! Tables, pictures and arrays, read and written.
