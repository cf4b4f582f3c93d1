# One non-recursive build. Each folder lists its own sources in its local.mk.

AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I$(srcdir)/src \
	-DSYSCONFDIR='"$(sysconfdir)"' -DLOCALSTATEDIR='"$(localstatedir)"' -DDYGRAPHS_DIR='"$(dygraphsdir)"' \
	$(SYSTEMD_CFLAGS) $(LIBCONFIG_CFLAGS) $(SQLITE_CFLAGS) $(JANSSON_CFLAGS) $(GPIOD_CFLAGS) \
	$(MICROHTTPD_CFLAGS) $(MOSQUITTO_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wundef -Wvla \
	-Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wno-unused-parameter $(WERROR)

system_libs = $(SYSTEMD_LIBS) $(LIBCONFIG_LIBS) $(SQLITE_LIBS) $(GPIOD_LIBS) $(CSV_LIBS) -lm
LDADD = libbmsd.a $(system_libs)

bin_PROGRAMS =
sbin_PROGRAMS =
noinst_LIBRARIES = libbmsd.a
libbmsd_a_SOURCES =
nodist_libbmsd_a_SOURCES =
# "make check" builds these, and does not run them.
EXTRA_PROGRAMS =
CLEANFILES = $(EXTRA_PROGRAMS)
EXTRA_DIST = LICENSE README.md conf debian docs scripts sql

check-local: $(EXTRA_PROGRAMS)

include src/base/local.mk
include src/core/local.mk
include src/io/local.mk
include src/chips/local.mk
include src/board/local.mk
include src/sim/local.mk
include src/config/local.mk
include src/store/local.mk
include src/fit/local.mk
include src/daemon/local.mk
include src/client/local.mk
include src/ctl/local.mk
include src/web/local.mk
include src/mqtt/local.mk
include src/bank/local.mk
include src/inverter/local.mk
include src/can/local.mk
include src/rs485/local.mk

include bench/local.mk
include man/local.mk
include systemd/local.mk
include tests/local.mk

bashcompletiondir = $(datadir)/bash-completion/completions
dist_bashcompletion_DATA = completion/bmsctl

# Whole directories, as FROM:TO, so that a new example, query or page needs no line here.
data_trees = conf:$(pkgdatadir) sql/queries:$(pkgdatadir)/queries docs:$(docdir)
for_each_data_file = for tree in $(data_trees); do \
	from=$(srcdir)/$${tree%%:*}; to="$(DESTDIR)$$(echo $$tree | cut -d: -f2)"; \
	for file in $$(cd $$from && find . -type f ! -name '*~'); do

install-data-local:
	$(MKDIR_P) '$(DESTDIR)$(sysconfdir)/bmsd/packs' '$(DESTDIR)$(bashcompletiondir)'
	ln -sf bmsctl '$(DESTDIR)$(bashcompletiondir)/bmsd'
	@$(for_each_data_file) \
		$(MKDIR_P) "$$to/$${file%/*}" && $(INSTALL_DATA) $$from/$$file "$$to/$$file" || exit; \
	done; done

uninstall-local:
	rm -f '$(DESTDIR)$(bashcompletiondir)/bmsd'
	@$(for_each_data_file) rm -f "$$to/$$file"; done; done
