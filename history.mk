libbmsd_a_SOURCES += \
	src/store/packing.c \
	src/store/packing.h \
	src/store/retention.c \
	src/store/retention.h \
	src/store/summary.c \
	src/store/summary.h

bmsctl_SOURCES += \
	src/ctl/history.c \
	src/ctl/history.h \
	src/ctl/history_export.c \
	src/ctl/history_plot.c \
	src/ctl/history_range.c

tests_unit_unit_SOURCES += tests/unit/database.c tests/unit/history.c

# scripts/bench runs these.
noinst_PROGRAMS = bench/daemon bench/flood bench/year
bench_daemon_SOURCES = bench/bench.h bench/count.c bench/daemon.c bench/punctual.c bench/samples.c bench/disk.c
bench_flood_SOURCES = bench/flood.c
bench_year_SOURCES = bench/year.c
