#pragma once

#include <map>
#include <random>

#include "test/rig/process.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {

// A WebDAV client that changes a directory of its own at random through curl, and knows what each file must
// contain. It throws on any failure.
class DavWriter {
 public:
  DavWriter(std::string url, std::uint64_t seed);

  void step();
  std::uint64_t requests() const { return requests_; }
  const std::map<std::string, std::string>& files() const { return files_; }

  // Makes a request, and returns the response's body. It retries while the switch asks it to.
  std::string request(const std::string& method, const std::string& name, const Command& options = {});

 private:
  void put(const std::string& name);

  std::string url_;
  std::mt19937_64 random_;
  ScratchFolder scratch_;
  std::map<std::string, std::string> files_;
  std::uint64_t requests_ = 0;
};

}  // namespace nas::test
