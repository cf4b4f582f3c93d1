libbmsd_a_SOURCES += \
	%D%/chemistry.c \
	%D%/chemistry.h \
	%D%/draft.c \
	%D%/draft.h \
	%D%/example.c \
	%D%/example.h \
	%D%/plan.c \
	%D%/plan.h \
	%D%/write.c \
	%D%/write.h

nodist_libbmsd_a_SOURCES += example_configs.c
CLEANFILES += example_configs.c

# The directory too, so that an example that is removed goes from the list.
example_configs.c: $(srcdir)/conf/examples $(srcdir)/conf/examples/*.conf scripts/lib/embed
	$(AM_V_GEN)(cd $(srcdir) && export LC_ALL=C && scripts/lib/embed example_configs conf/examples/*.conf) \
		>$@.tmp && mv $@.tmp $@
