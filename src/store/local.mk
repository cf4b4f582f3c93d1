libbmsd_a_SOURCES += \
	%D%/database.c \
	%D%/database.h \
	%D%/directory.c \
	%D%/directory.h \
	%D%/events.c \
	%D%/events.h \
	%D%/history.c \
	%D%/history.h \
	%D%/latch_file.c \
	%D%/latch_file.h \
	%D%/latch_keeper.c \
	%D%/latch_keeper.h \
	%D%/ledger.c \
	%D%/ledger.h \
	%D%/packing.c \
	%D%/packing.h \
	%D%/readings.c \
	%D%/readings.h \
	%D%/record.h \
	%D%/retention.c \
	%D%/retention.h \
	%D%/saved.c \
	%D%/saved.h \
	%D%/settings.h \
	%D%/store.c \
	%D%/store.h \
	%D%/summary.c \
	%D%/summary.h

# A released migration is never edited: add the next one.
migrations = sql/001-initial.sql sql/002-energy.sql sql/003-event-levels.sql
nodist_libbmsd_a_SOURCES += migrations.c
CLEANFILES += migrations.c

migrations.c: $(migrations) scripts/lib/embed
	$(AM_V_GEN)(cd $(srcdir) && scripts/lib/embed migrations $(migrations)) >$@.tmp && mv $@.tmp $@
