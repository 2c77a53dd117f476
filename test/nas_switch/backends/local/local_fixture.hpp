#pragma once

#include <unistd.h>

#include "nas_switch/backends/local/local_driver.hpp"
#include "test/contract/subject.hpp"
#include "test/rig/network.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {

// Makes the whole process another user while it lives.
class RunningAs {
 public:
  explicit RunningAs(uid_t user) {
    require_sandbox();
    if (setegid(user) != 0 || seteuid(user) != 0) throw std::runtime_error("cannot change the user");
  }
  RunningAs(const RunningAs&) = delete;
  RunningAs& operator=(const RunningAs&) = delete;
  ~RunningAs() {
    if (seteuid(0) != 0 || setegid(0) != 0) std::abort();
  }
};

inline constexpr uid_t service_user = 4242;

// A file:// driver on a new folder.
struct LocalFixture {
  LocalFixture() {
    std::filesystem::create_directory(disk);
    restart();
    s.top = s.call(op::GetRoot{});
  }

  FileSystem& restart() {
    driver = make_local_driver({disk, scratch.path() / "state/local"});
    s.files = driver.get();
    return *driver;
  }

  ScratchFolder scratch;
  std::filesystem::path disk = scratch.path() / "disk";
  Loop loop;
  std::unique_ptr<Driver> driver;
  Subject s{loop, nullptr};
};

}  // namespace nas::test
