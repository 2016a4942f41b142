-- PostgreSQL only. Ciphertext does not compress, and an upload is faster to store in its own row.
ALTER TABLE uploads ALTER message SET STORAGE EXTERNAL, SET (toast_tuple_target = 8160);
ALTER TABLE submissions ALTER content SET STORAGE EXTERNAL;
