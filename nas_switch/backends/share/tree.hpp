#pragma once

#include "nas_switch/backends/share/index.hpp"
#include "nas_switch/backends/share/server.hpp"
#include "nas_switch/backends/share/spool.hpp"

namespace nas::share {

struct Owner {
  Uid uid{};
  Gid gid{};
};

FileId new_file_id();

// Keeps the index and the server in step. The server decides which names exist and what files hold, unless
// they are spooled; the index decides the rest. One thread at a time.
class Tree {
 public:
  Tree(const Clock& clock, Server& server, Index index, Spool spool, Owner stranger);

  const Clock& clock() const { return clock_; }
  Server& server() { return server_; }
  Index& index() { return index_; }
  const Spool& spool() const { return spool_; }

  // Comes before any other call: learns the root, and ends a rename that was cut short.
  Result<> prepare();

  // As the index has it, and as the server has it now.
  Result<File> recall(FileId id);
  Result<File> current(FileId id);

  // Errc::not_found also if the server has the name in another case.
  Result<File> child(File& directory, const std::string& name);
  Result<> read_names(File& directory);

  void stamp_change(File& file) const;
  void save(const File& file);
  Result<> add(File& directory, File& file);
  Result<> remove(File& directory, const File& file);
  Result<> rename(const PendingRename& rename);
  // Gives the files of our own that it still has.
  Result<std::vector<Sighting>> require_empty(const File& directory);

  Result<> write_attribute_file(FileId id);
  Result<bool> ignores_case();

  // Makes the directories above a spooled file again, if somebody has removed them.
  Result<> restore_parents(const File& file);

 private:
  Result<Records> read_attribute_file(const std::string& directory);
  Result<> learn_root();
  Result<> restore_index(FileId wanted);
  bool take_content(File& file, const Sighting& seen) const;
  File adopt(const File& directory, const Sighting& seen, const Records& records);
  bool holds_spooled(const File& file);
  void note_new_names(File& directory);
  Result<> remove_from_server(const File& file);
  Result<> rename_on_server(const File& file, const File& directory, const std::string& name);
  Result<> finish_rename(const PendingRename& rename);

  const Clock& clock_;
  Server& server_;
  Index index_;
  Spool spool_;
  Owner stranger_;
  std::optional<bool> ignores_case_;
};

}  // namespace nas::share
