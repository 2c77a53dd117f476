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

// A credentials file as mount.cifs has it. It is read at each use, so a new password needs no restart.
class Login {
 public:
  explicit Login(std::filesystem::path file) : file_(std::move(file)) {}

  // Empty without a file. Fails for a while with credentials that were refused.
  Result<Credentials> credentials();

  // Notes that the server has refused the last ones, and says so.
  tl::unexpected<Error> refused();

 private:
  tl::unexpected<Error> refusal() const;

  std::filesystem::path file_;
  Credentials last_;
  Instant next_try_;
};

}  // namespace nas::share
