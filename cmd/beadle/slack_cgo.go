//go:build linux && cgo && libcrypto

package main

/*
#include <sys/prctl.h>

// This is slackenTimers for a build with cgo, where Go cannot reach every thread. They all inherit from the first.
__attribute__((constructor)) static void slacken_timers(void) { prctl(PR_SET_TIMERSLACK, 1000000UL); }
*/
import "C"
