# scripts/bench runs these.
noinst_PROGRAMS = %D%/daemon %D%/flood %D%/year
bench_daemon_SOURCES = %D%/bench.h %D%/count.c %D%/daemon.c %D%/disk.c %D%/probes.c \
	%D%/punctual.c %D%/samples.c
bench_flood_SOURCES = %D%/flood.c
bench_year_SOURCES = %D%/year.c

# docs/estimation.md runs this.
EXTRA_PROGRAMS += %D%/estimator
bench_estimator_SOURCES = %D%/estimator.c
