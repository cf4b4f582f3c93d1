-- The limit that a fault's value went past. The config may have changed by the time that someone asks.
ALTER TABLE event_log ADD COLUMN level REAL;
