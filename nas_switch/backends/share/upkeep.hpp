#pragma once

#include <atomic>
#include <mutex>

#include "nas_switch/backends/share/tree.hpp"

namespace nas::share {

// Brings the server up to date, beside the requests: uploads spooled files, and writes attribute files.
class Upkeep {
 public:
  // `turn` guards the tree. `uploads` is a second connection, so that requests go on during an upload.
  Upkeep(Tree& tree, std::mutex& turn, Server& uploads, const std::atomic<bool>& stopping)
      : tree_(tree), turn_(turn), uploads_(uploads), stopping_(stopping) {}

  // A file that the server refuses does not hold up the others. Its error is returned.
  Result<> upload_files();
  Result<> write_attribute_files();

 private:
  Result<> upload(const File& file);
  Result<> put_in_place(const File& uploaded, const std::string& draft);

  Tree& tree_;
  std::mutex& turn_;
  Server& uploads_;
  const std::atomic<bool>& stopping_;
};

}  // namespace nas::share
