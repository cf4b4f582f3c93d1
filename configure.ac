AC_INIT([bmsd], [0.1.0])
AC_CONFIG_SRCDIR([src/daemon/main.c])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([1.16 foreign subdir-objects tar-ustar -Wall -Werror])
AM_SILENT_RULES([yes])

AC_PROG_CC
: "${ARFLAGS=cr}"
AC_SUBST([ARFLAGS])
AM_PROG_AR
AC_PROG_RANLIB
AC_PROG_SED

dnl No library that bmsd uses is passed a time_t, so its size need not match theirs.
AC_CHECK_SIZEOF([time_t], [], [#include <time.h>])
AS_IF([test "$ac_cv_sizeof_time_t" -lt 8],
      [AC_DEFINE([_FILE_OFFSET_BITS], [64])
       AC_DEFINE([_TIME_BITS], [64])
       AC_COMPILE_IFELSE([AC_LANG_PROGRAM([#include <time.h>], [[_Static_assert(sizeof(time_t) == 8, "");]])],
                         [], [AC_MSG_WARN([this C library has no 64-bit time, so dates end in 2038])])])

dnl The ARMv6 of 32-bit Raspberry Pi OS has no 64-bit atomic instructions.
AC_LINK_IFELSE([AC_LANG_PROGRAM([[_Atomic long long counter;]], [[return (int) ++counter;]])],
               [], [LIBS="$LIBS -latomic"])

PKG_CHECK_MODULES([SYSTEMD], [libsystemd >= 247])
PKG_CHECK_MODULES([LIBCONFIG], [libconfig >= 1.5])
PKG_CHECK_MODULES([SQLITE], [sqlite3 >= 3.34])
PKG_CHECK_MODULES([JANSSON], [jansson >= 2.13])
PKG_CHECK_MODULES([GPIOD], [libgpiod >= 1.6])
AM_CONDITIONAL([GPIOD_V2], [$PKG_CONFIG --atleast-version=2 libgpiod])
AC_CHECK_LIB([csv], [csv_parse], [AC_SUBST([CSV_LIBS], [-lcsv])],
             [AC_MSG_ERROR([libcsv is missing; on Debian, install libcsv-dev])])
PKG_CHECK_MODULES([CHECK], [check >= 0.15], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat compiler warnings as errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_ARG_WITH([systemdsystemunitdir],
            [AS_HELP_STRING([--with-systemdsystemunitdir=DIR], [where bmsd.service goes @<:@PREFIX/lib/systemd/system@:>@])],
            [], [with_systemdsystemunitdir='${prefix}/lib/systemd/system'])
AC_SUBST([systemdsystemunitdir], [$with_systemdsystemunitdir])

m4_include([m4/companions.m4])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
