-- The black box of the latest trip: every scan from 30 s before it to 10 s after.
SELECT t.faults, (p.time_ms - t.time_ms) / 1000.0 AS after_s, p.current,
       min(c.voltage) AS lowest_v, max(c.voltage) AS highest_v, p.charge_enabled, p.discharge_enabled
FROM trips AS t
JOIN blackbox_pack AS p USING (trip)
JOIN blackbox_cells AS c ON c.trip = p.trip AND c.time_ms = p.time_ms
WHERE t.trip = (SELECT max(trip) FROM trips)
GROUP BY p.time_ms;
