#pragma once

#include <filesystem>
#include <optional>

#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

namespace nas::share {

struct Credentials {
  std::string user;
  std::string password;
  std::string domain;
  bool operator==(const Credentials&) const = default;
};

// Reads a credentials file in the format of mount.cifs. It is read at each use, so a new password needs no
// restart. One thread at a time.
class Login {
 public:
  explicit Login(std::filesystem::path file) : file_(std::move(file)) {}

  // Empty for a guest. If the server has just refused these credentials, it fails for a while, so that the
  // account is not locked.
  Result<Credentials> credentials();

  // Records that the server has refused the last credentials, and returns the error for that.
  tl::unexpected<Error> refused();

 private:
  tl::unexpected<Error> refusal() const;

  std::filesystem::path file_;
  Credentials last_;
  Instant next_try_;
};

}  // namespace nas::share
