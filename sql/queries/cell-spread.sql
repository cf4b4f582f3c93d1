-- The lowest, mean and highest voltage of each cell over the last day, and how much of it the cell bled.
SELECT cell, min(voltage) AS lowest_v, round(avg(voltage), 4) AS mean_v, max(voltage) AS highest_v,
       round(100 * avg(balancing), 1) AS balancing_pct
FROM cell_history
WHERE time_ms > 1000 * unixepoch('now', '-1 day')
GROUP BY cell;
