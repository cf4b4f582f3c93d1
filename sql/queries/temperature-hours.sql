-- How many hours each sensor has spent in each band of 5 °C.
SELECT sensor, 5 * CAST((mean_temperature + 100) / 5 AS INTEGER) - 100 AS from_c, count(*) AS hours
FROM temperature_history_hour
WHERE mean_temperature NOT NULL
GROUP BY sensor, from_c;
