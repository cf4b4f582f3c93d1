-- How far each cell sat from the pack's mean, month by month. A weak or leaking cell drifts away.
SELECT month, cell, round(1000 * (mean_v - avg(mean_v) OVER (PARTITION BY month)), 1) AS offset_mv
FROM (SELECT strftime('%Y-%m', time) AS month, cell, avg(mean_voltage) AS mean_v
      FROM cell_history_hour GROUP BY month, cell)
ORDER BY cell, month;
