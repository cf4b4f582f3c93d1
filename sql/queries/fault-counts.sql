-- Which faults and warnings have been raised, for which cell or sensor, how often and when last.
SELECT name, cell, count(*) AS times, max(time) AS latest
FROM events
WHERE kind IN ('fault_raised', 'warning_raised')
GROUP BY name, cell
ORDER BY times DESC;
