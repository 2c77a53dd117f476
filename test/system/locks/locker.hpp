#pragma once

#include "test/rig/guest.hpp"

namespace nas::test {

// Call it once after each boot of the guest.
void start_lockers(Guest& guest);

// A process in a guest that has a file open, and runs the lock commands that it is sent; see locker.py. It
// exits when the object is destroyed.
class Locker {
 public:
  Locker(const Guest& guest, const std::string& file);
  Locker(const Locker&) = delete;
  Locker& operator=(const Locker&) = delete;
  ~Locker();

  // Sends a command and waits for its answer: "ok" or another value, or the name of an errno.
  std::string ask(const std::string& expression);

  void tell(const std::string& expression) const;
  bool has_answered() const;
  std::string answer();

 private:
  int socket_;
};

// Bash code that mounts, with locks, the switch which answers port 111 at this address.
std::string locking_mount(std::string_view address, std::string_view mount_point);

}  // namespace nas::test
