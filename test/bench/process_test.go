//go:build bench

package bench_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"beadle/internal/testpeer"
)

// cpu returns the milliseconds used so far by some processes and their descendants.
func cpu(pids []int) (ms float64) {
	children, ticks := map[int][]int{}, map[int]float64{}
	files, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, name := range files {
		stat, err := os.ReadFile(name)
		if err != nil { // it has just ended
			continue
		}
		pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(name)))
		fields := strings.Fields(string(stat[strings.LastIndex(string(stat), ")")+1:]))
		parent, _ := strconv.Atoi(fields[1])
		children[parent] = append(children[parent], pid)
		for _, field := range fields[11:15] { // user and system time, its own and that of children which have ended
			n, _ := strconv.ParseFloat(field, 64)
			ticks[pid] += n
		}
	}
	for queue := append([]int{}, pids...); len(queue) > 0; queue = append(queue[1:], children[queue[0]]...) {
		ms += 10 * ticks[queue[0]]
	}
	return ms
}

// peakMiB returns the most memory that a process has held.
func peakMiB(b *testing.B, pid int) float64 {
	kib, err := strconv.ParseFloat(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(testpeer.Read(b, fmt.Sprintf("/proc/%d/status", pid)))[1], 64)
	testpeer.Must(b, err)
	return kib / 1024
}
