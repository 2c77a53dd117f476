// Makes CLOCK_MONOTONIC lag as it does after a suspension: by a second for each byte of the file that
// SUSPENDED_SECONDS names.
#include <cstdlib>
#include <ctime>

#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

extern "C" int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const auto outcome = static_cast<int>(syscall(SYS_clock_gettime, clock, time));
  const char* name = std::getenv("SUSPENDED_SECONDS");
  if (struct stat file{}; clock == CLOCK_MONOTONIC && name != nullptr && stat(name, &file) == 0)
    time->tv_sec -= file.st_size;
  return outcome;
}
