#pragma once

#include <cerrno>
#include <functional>
#include <optional>
#include <string>

#include <sys/types.h>

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"
#include "nas_switch/fs/caller.hpp"

// System calls, with our errors.

namespace nas::local {

tl::unexpected<Error> system_failure(int number = errno);

// For a call that returns a negative number and sets errno.
inline Result<> checked(long outcome) {
  if (outcome < 0) return system_failure();
  return {};
}

class Descriptor {
 public:
  Descriptor() = default;
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)), lent_(other.lent_) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    std::swap(lent_, other.lent_);
    return *this;
  }
  ~Descriptor();

  // Takes what an open call returned.
  static Result<Descriptor> own(long number);

  int number() const { return number_; }

  // The same number, which the copy does not close.
  Descriptor lend() const;

  // Leads to this very file, even a symlink, for the calls that refuse an O_PATH descriptor.
  std::string path() const;
  Result<Descriptor> reopen(int flags) const;

  // Nothing if the file has no such attribute.
  Result<std::optional<std::string>> extended_attribute(const char* name) const;

  // An empty value removes it.
  Result<> set_extended_attribute(const char* name, std::string_view value) const;

 private:
  int number_ = -1;
  bool lent_ = false;
};

struct DirectoryEntry {
  const char* name;
  std::uint64_t inode;
  off_t next;          // Where the listing goes on.
  unsigned char type;  // DT_DIR and so on, or DT_UNKNOWN.
};

// Visits the entries but for "." and "..", until `visit` returns false. True if it reached the end.
Result<bool> read_directory(const Descriptor& directory,
                            const std::function<bool(const DirectoryEntry&)>& visit);

// While it lives, this thread of a root process acts on files as the caller: new files are the caller's
// from their first instant, and quotas and reserved blocks apply.
class Impersonation {
 public:
  Impersonation(bool privileged, const Caller& caller);
  Impersonation(const Impersonation&) = delete;
  Impersonation& operator=(const Impersonation&) = delete;
  ~Impersonation();

 private:
  bool active_;
};

}  // namespace nas::local
