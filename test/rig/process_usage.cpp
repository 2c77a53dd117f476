#include <sstream>

#include <fmt/format.h>
#include <unistd.h>

#include "test/rig/process.hpp"

namespace nas::test {
namespace {

// utime and stime are the 12th and 13th fields after the name; see proc(5).
Duration time_in(const std::filesystem::path& folder) {
  const auto stat = read_file(folder / "stat");
  std::istringstream fields(stat.substr(stat.rfind(')') + 1));
  std::string skipped;
  for (int field = 1; field < 12; ++field) fields >> skipped;
  std::int64_t user = 0, system = 0;
  fields >> user >> system;
  return Duration(std::chrono::seconds(user + system)) / sysconf(_SC_CLK_TCK);
}

}  // namespace

Bytes Process::peak_memory() const {
  const auto status = read_file(fmt::format("/proc/{}/status", id_));
  const std::string_view label = "VmHWM:";
  return 1_KiB * std::stoul(status.substr(status.find(label) + label.size()));
}

Duration Process::processor_time() const { return time_in(fmt::format("/proc/{}", id_)); }

Duration Process::busiest_thread_time() const {
  Duration most{};
  for (const auto& thread : std::filesystem::directory_iterator(fmt::format("/proc/{}/task", id_)))
    most = std::max(most, time_in(thread.path()));
  return most;
}

}  // namespace nas::test
