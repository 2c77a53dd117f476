#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "nas_switch/backends/share/tree.hpp"

namespace nas::share {

Result<> without_exceptions(const std::function<Result<>()>& job);

// Brings the server up to date: uploads spooled files and writes attribute files, in the background or for a
// flush. A file that the server refuses does not hold up the others, and becomes a problem.
class Upkeep {
 public:
  // `turn` guards the tree and this object. `uploads` is a second connection, so that requests go on during
  // an upload.
  Upkeep(Tree& tree, std::mutex& turn, Server& uploads, const std::atomic<bool>& stopping)
      : tree_(tree), turn_(turn), uploads_(uploads), stopping_(stopping) {}

  // These two take the lock themselves, and fail only if the backend cannot be used.
  Result<> upload_files();
  Result<> write_attribute_files();

  // The rest is for one who holds the lock.

  // See op::Flush. A large file is left to upload_files(), with Errc::unavailable meanwhile.
  Result<> flush(const File& file);

  // Comes before a change of a file's content that leaves it with that size. It fails if the server is known
  // to refuse the upload.
  Result<> admit_change(const File& file, Bytes size);

  // Comes before a change that leaves nothing of a file's content. If its copy has gone from the spool, it
  // gets an empty one.
  Result<> start_anew_if_lost(const File& file);

  // Whether the spool will shrink by the upload of another file.
  bool will_make_room_for(const File& file);

  // Comes before a directory is renamed or removed. If an upload into it goes on, that is broken off and this
  // fails; wait_for_interrupted() then returns true once it has ended.
  Result<> interrupt_upload_in(const File& directory);
  bool wait_for_interrupted(std::unique_lock<std::mutex>& lock);

  // Finds out whether the problems that only an admin can cure are still there.
  Result<> review_problems();
  std::vector<std::string> problems();

 private:
  struct Refusal {
    Error error{};
    Instant next_try;
    Bytes size;
    bool answers_flush = false;
  };
  struct Upload {
    FileId file{};
    FileId directory{};
    bool cancelled = false;
  };

  static constexpr std::string_view no_renames =
      "the server refuses renames, without which no file can be changed safely; allow this user MOVE";

  static Error as_refusal(const Error& error);

  bool is_due(const File& file) const;
  // With a lock, which it gives up while the bytes travel, it uses the second connection.
  Result<> upload(const File& file, std::unique_lock<std::mutex>* lock);
  Result<> send(const File& file, std::unique_lock<std::mutex>* lock);
  Result<> put_in_place(File file, const std::string& draft);
  Result<bool> equals_spool(const File& file, const Sighting& seen);
  Result<> keep_conflicting(const File& file, const Sighting& theirs);
  std::string draft_of(FileId file, FileId directory);

  void review_orphans();
  std::string describe_stuck(const File& file, const Error& error);

  Result<> update_attribute_file(FileId id);
  Result<> write_attribute_file(File& directory);

  Tree& tree_;
  std::mutex& turn_;
  Server& uploads_;
  const std::atomic<bool>& stopping_;

  std::map<FileId, Refusal> refused_uploads_;
  std::map<FileId, Refusal> refused_attribute_files_;  // By directory.
  std::map<std::filesystem::path, FileId> orphans_;    // Those that the server was not found to have.
  std::set<FileId> flushing_;
  std::optional<Upload> running_;
  bool interrupted_ = false;
  std::condition_variable upload_ended_;
};

}  // namespace nas::share
