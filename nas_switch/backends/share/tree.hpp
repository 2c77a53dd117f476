#pragma once

#include "nas_switch/backends/share/examiner.hpp"
#include "nas_switch/backends/share/identity_check.hpp"
#include "nas_switch/backends/share/name_probe.hpp"
#include "nas_switch/backends/share/spool.hpp"

namespace nas::share {

struct Owner {
  Uid uid{};
  Gid gid{};
};

FileId new_file_id();

// What becomes of files that the server does not list, when their directory is removed.
enum class Unlisted : std::uint8_t { left_to_server, kept };

// Keeps the index and the server consistent. The server is authoritative for which names exist and for the
// data of files that are not spooled; the index is authoritative for everything else. A job is one request or
// one step of the write-back. It blocks; the caller holds the driver's mutex.
class Tree {
 public:
  Tree(const Clock& clock, Server& server, Index index, Spool spool, Owner default_owner,
       bool declared_no_links);

  const Clock& clock() const { return clock_; }
  Server& server() { return server_; }
  Index& index() { return index_; }
  const Spool& spool() const { return spool_; }
  Behaviour behaviour() const { return probe_.behaviour(); }

  // Call it first in each job. It reads the root if that is not known, and finishes or undoes a rename that
  // was interrupted.
  Result<> prepare();
  // Checks, at most once in a job, that the server shows the right share. Call it before changing a name, and
  // before the index accepts anything from the server.
  Result<> confirm_identity();
  // Makes the next job check the share's identity, whatever that job does.
  void require_identity_check() { identity_confirmed_ = false; }
  Result<> probe(const File& directory);
  // See NameProbe::admit(). It comes after probe().
  Result<> try_name(const File& directory, const std::string& name) {
    return name_probe_.admit(index_.path_of(directory), name);
  }

  // from_index() returns the file as the index has it. current() first compares it with the server.
  Result<File> from_index(FileId id);
  Result<File> current(FileId id);

  // Errc::not_found also if the server has the name in another spelling.
  Result<File> child(File& directory, const std::string& name);
  Result<Listing> read_names(File& directory);
  Result<op::ExamineListing::Reply> examine(File& directory);

  void stamp_change(File& file) const;
  void save(const File& file);
  void touch_directory(File& directory);
  // Whether its type, owner or mode would be lost without its record, or the switch has created it.
  bool differs_from_default(const File& file) const;

  Result<> add(File& directory, File& file);
  Result<> remove(File& directory, const File& file, Unlisted unlisted);
  // If it fails, both names are as they were. With Errc::unavailable it may also have been made.
  Result<> rename(const PendingRename& rename, Unlisted unlisted);
  // What an admin must do about a rename that could be neither made nor undone.
  std::optional<std::string> unsettled_rename();
  bool was_undo_refused() const { return undo_refused_; }

  // Makes the directories above a spooled file again, if somebody has removed them.
  Result<> restore_parents(const File& file);

 private:
  struct Comparison;
  struct RenamePaths;

  Result<> learn_root();
  Result<> restore_index(FileId wanted);
  Record first_record(const RemoteStat& seen) const;
  bool take_content(File& file, const RemoteStat& seen) const;
  bool holds_spooled(const File& file);
  Result<bool> looks_unmounted(const std::string& folder);

  // In tree_rollback.cpp.
  Result<> take_newer_records(FileId directory);
  Result<bool> has_lost_its_name(const File& spooled, const Records& records);

  // In tree_listing.cpp.
  Result<std::optional<RemoteStat>> find_unlisted(Comparison& comparison, const File& file);
  Result<> compare_known(Comparison& comparison);
  Result<> adopt_unmatched(Comparison& comparison);
  File adopt(const File& directory, const RemoteStat& seen, const Records& records);
  Result<File> adopt_hidden(File& directory, const RemoteStat& seen);

  // In tree_changes.cpp.
  void forget_missing(const File& directory, const std::string& name);
  Result<> remove_from_server(File file, Unlisted unlisted);
  Result<> set_aside(const File& directory);
  RenamePaths paths_of(const PendingRename& rename);
  Result<> rename_on_server(const PendingRename& rename, Unlisted unlisted);
  Result<bool> settle_rename(const PendingRename& rename, bool was_refused);
  Result<> undo_rename(const RenamePaths& paths);
  void record_rename(const PendingRename& rename, const RemoteStat& arrived);

  const Clock& clock_;
  Server& server_;
  Index index_;
  Spool spool_;
  Owner default_owner_;
  IdentityCheck identity_{clock_, server_, index_};
  BehaviourProbe probe_{clock_, server_, index_};
  NameProbe name_probe_{server_, probe_};
  Examiner examiner_;
  std::set<FileId> compared_with_records_;  // Directories that take_newer_records() has seen in this run.
  std::set<FileId> searched_for_hidden_;    // Directories whose attribute file has been read in this run.
  bool index_was_old_ = false;  // An attribute file has had a record that is newer than the index.
  bool undo_refused_ = false;
  bool identity_confirmed_ = false;
  bool confirmed_in_this_job_ = false;
};

}  // namespace nas::share
