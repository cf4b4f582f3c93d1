# What an installed system needs beside the programs.

units = bmsd.service bmsd-bank.service bmsd-can.service bmsd-low-battery.service bmsd-mqtt.service bmsd-rs485.service bmsd-web.service
CLEANFILES += $(units) bmsd@.service needs-config.conf
EXTRA_DIST += systemd

dbuspolicydir = $(datadir)/dbus-1/system.d
dbuspolicy_DATA = %D%/org.bmsd.conf %D%/org.bmsd.Pack.conf

systemdsystemunit_DATA = bmsd.service bmsd@.service bmsd-low-battery.service
sysusersdir = $(prefix)/lib/sysusers.d
sysusers_DATA = %D%/sysusers/bmsd.conf

if BUILD_CAN
systemdsystemunit_DATA += bmsd-can.service
sysusers_DATA += %D%/sysusers/bmsd-can.conf
endif
if BUILD_MQTT
systemdsystemunit_DATA += bmsd-bank.service bmsd-mqtt.service
sysusers_DATA += %D%/sysusers/bmsd-bank.conf %D%/sysusers/bmsd-mqtt.conf
dbuspolicy_DATA += %D%/org.bmsd.Bank.conf
endif
if BUILD_RS485
systemdsystemunit_DATA += bmsd-rs485.service
sysusers_DATA += %D%/sysusers/bmsd-rs485.conf
endif
if BUILD_WEB
systemdsystemunit_DATA += bmsd-web.service
sysusers_DATA += %D%/sysusers/bmsd-web.conf
endif

udevrulesdir = $(prefix)/lib/udev/rules.d
udevrules_DATA = %D%/udev/99-z-bmsd.rules

bmsddropindir = $(systemdsystemunitdir)/bmsd.service.d
bmsddropin_DATA = needs-config.conf

$(units) needs-config.conf: Makefile
	$(AM_V_GEN)$(SED) -e 's|@sbindir[@]|$(sbindir)|' -e 's|@bindir[@]|$(bindir)|' \
		-e 's|@sysconfdir[@]|$(sysconfdir)|g' -e 's|@pkgdatadir[@]|$(pkgdatadir)|g' $(srcdir)/%D%/$@.in >$@
bmsd.service: %D%/bmsd.service.in
bmsd-bank.service: %D%/bmsd-bank.service.in
bmsd-can.service: %D%/bmsd-can.service.in
bmsd-low-battery.service: %D%/bmsd-low-battery.service.in
bmsd-mqtt.service: %D%/bmsd-mqtt.service.in
bmsd-rs485.service: %D%/bmsd-rs485.service.in
bmsd-web.service: %D%/bmsd-web.service.in
needs-config.conf: %D%/needs-config.conf.in

# Made from bmsd.service, so that an instance is always confined and restarted in the same way.
bmsd@.service: bmsd.service
	$(AM_V_GEN)$(SED) -e '/^Description=/s|$$| for the pack %i|' -e '/^Exec/s|$$| --pack %i|' \
		-e '/^StateDirectory=/s|$$|/packs/%i|' -e '/^RuntimeDirectory=/s|$$|-pack-%i|' bmsd.service >$@
