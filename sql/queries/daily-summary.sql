-- Each day (UTC) of the last year: the range of charge and current, and the extreme cells.
SELECT * FROM
    (SELECT date(time) AS day, min(min_soc) AS lowest_soc, max(max_soc) AS highest_soc,
            min(min_current) AS lowest_a, max(max_current) AS highest_a
     FROM pack_history_hour WHERE time_ms > 1000 * unixepoch('now', '-1 year') GROUP BY day)
JOIN
    (SELECT date(time) AS day, min(min_voltage) AS lowest_cell_v, max(max_voltage) AS highest_cell_v
     FROM cell_history_hour WHERE time_ms > 1000 * unixepoch('now', '-1 year') GROUP BY day)
USING (day);
