# What an installed system needs beside the programs, and the tools that test one.

bmsctl_SOURCES += src/ctl/probe.c src/ctl/probe.h src/ctl/probe_devices.c src/ctl/probe_scan.c

# Built by "make check" but not run by it: only a guest has the module that it serves.
EXTRA_PROGRAMS += tests/vm/virtual-board
check-local: $(EXTRA_PROGRAMS)
tests_vm_virtual_board_CPPFLAGS = $(TEST_CPPFLAGS)
tests_vm_virtual_board_LDADD = $(LDADD) $(JANSSON_LIBS)
tests_vm_virtual_board_SOURCES = tests/vm/server/bench.c tests/vm/server/bench.h \
	tests/vm/server/commands.c tests/vm/server/main.c

if BUILD_CAN
sysusers_DATA += systemd/sysusers/bmsd-can.conf
endif
if BUILD_MQTT
sysusers_DATA += systemd/sysusers/bmsd-mqtt.conf
endif
if BUILD_WEB
sysusers_DATA += systemd/sysusers/bmsd-web.conf
endif

udevrulesdir = $(prefix)/lib/udev/rules.d
udevrules_DATA = systemd/udev/99-z-bmsd.rules

bashcompletiondir = $(datadir)/bash-completion/completions
dist_bashcompletion_DATA = completion/bmsctl

bmsddropindir = $(systemdsystemunitdir)/bmsd.service.d
bmsddropin_DATA = needs-config.conf

needs-config.conf: systemd/needs-config.conf.in Makefile
	$(AM_V_GEN)$(SED) -e 's|@sysconfdir[@]|$(sysconfdir)|g' -e 's|@pkgdatadir[@]|$(pkgdatadir)|g' \
		$(srcdir)/systemd/needs-config.conf.in >$@

CLEANFILES += needs-config.conf $(EXTRA_PROGRAMS)
# Not all of tests/vm, which would take the server's objects from the build directory too.
EXTRA_DIST += debian tests/vm/guest tests/vm/module tests/vm/make-kernel tests/vm/pytest tests/vm/run \
	$(srcdir)/tests/vm/*.py

# Whole directories, as FROM:TO, so that a new example, query or page needs no line here.
data_trees = conf:$(pkgdatadir) sql/queries:$(pkgdatadir)/queries docs:$(docdir)
for_each_data_file = for tree in $(data_trees); do \
	from=$(srcdir)/$${tree%%:*}; to="$(DESTDIR)$$(echo $$tree | cut -d: -f2)"; \
	for file in $$(cd $$from && find . -type f ! -name '*~'); do

install-data-local:
	$(MKDIR_P) '$(DESTDIR)$(sysconfdir)/bmsd' '$(DESTDIR)$(bashcompletiondir)'
	ln -sf bmsctl '$(DESTDIR)$(bashcompletiondir)/bmsd'
	@$(for_each_data_file) \
		$(MKDIR_P) "$$to/$${file%/*}" && $(INSTALL_DATA) $$from/$$file "$$to/$$file" || exit; \
	done; done

uninstall-local:
	rm -f '$(DESTDIR)$(bashcompletiondir)/bmsd'
	@$(for_each_data_file) rm -f "$$to/$$file"; done; done
