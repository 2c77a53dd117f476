#pragma once

#include <filesystem>

#include "nas_switch/backends/local/ctime_cache.hpp"

namespace nas::local {

// Stores the owners and modes that clients see. A switch that runs as root stores them in the inode. Any
// other owns all files itself, keeps them readable and writable, and records the owner and mode that clients
// have set. The record is the extended attribute that `rsync --fake-super` uses, or for a file that can have
// none, a file in the state folder. Any thread may call it.
class Owners {
 public:
  explicit Owners(const std::filesystem::path& state_folder);

  bool privileged() const { return process_ == Uid::root; }
  bool controls(const Node& node) const { return privileged() || node.on_disk.uid == process_; }

  // Whether this extended attribute is the one that holds the record, which clients neither see nor set.
  bool is_record(std::string_view attribute) const;

  // Puts the recorded ownership, if there is one, into the node's attributes.
  Result<> apply(Node& node, Wait wait);

  // The change to the inode is not yet durable.
  Result<> store(const Node& node, Ownership ownership) const;

  // Gives the process these bits (S_IRUSR and so on) on a file of its own, unseen by clients.
  Result<> unlock(const Node& node, Mode bits) const;

  // For a file that has been removed.
  void forget(const Node& node) const;

 private:
  std::filesystem::path file_for(const Node& node) const;
  Result<std::optional<std::string>> read_record(const Node& node) const;
  Result<> write_record(const Node& node, const std::string& record) const;
  Result<> write_record_file(const Node& node, const std::string& record) const;

  Uid process_;
  std::filesystem::path state_folder_;
  CtimeCache<std::optional<Ownership>> records_;
};

}  // namespace nas::local
