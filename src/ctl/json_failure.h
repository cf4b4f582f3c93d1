/* Under --json a failure is answered in JSON too, whichever command or library reported it. */
#pragma once

/* From now on, keeps a copy of what is written to standard error. */
void json_failure_begin(void);

/* Prints that copy as the answer, unless the command succeeded or has printed a report of its own. */
void json_failure_end(int exit_status);
