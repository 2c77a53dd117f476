#pragma once

#include "test/rig/process.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {

// A new certificate authority, and a certificate from it for 127.0.0.1 that serves both a server and a
// client. It has no common name, since etcd's gateway refuses a client that has one.
class Certificates {
 public:
  Certificates() {
    shell("cd " + shell_word(home_.path().string()) + R"(
      make() { openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "$@"; }
      make -subj /CN=authority -keyout ca.key -out ca.pem
      make -subj /O=test -keyout key.pem -out certificate.pem -CA ca.pem -CAkey ca.key \
        -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1)")
        .must();
  }

  std::filesystem::path ca() const { return home_.path() / "ca.pem"; }
  std::filesystem::path certificate() const { return home_.path() / "certificate.pem"; }
  std::filesystem::path key() const { return home_.path() / "key.pem"; }

 private:
  ScratchFolder home_;
};

}  // namespace nas::test
