#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "nas_switch/backends/share/tree.hpp"

namespace nas::share {

Result<> without_exceptions(const std::function<Result<>()>& job);

// Brings the server up to date with the spool and the index. It uploads spooled files and writes attribute
// files, in the background or for a flush. Each is written under a temporary name and then renamed, so a
// failure leaves the old version whole. A file that the server refuses does not hold up the others, and is
// reported by problems(). It blocks.
class WriteBack {
 public:
  // `mutex` guards the tree and this object. `uploads` is a second connection, so that requests go on during
  // an upload.
  WriteBack(Tree& tree, std::mutex& mutex, Server& uploads, const std::atomic<bool>& stopping)
      : tree_(tree), mutex_(mutex), uploads_(uploads), stopping_(stopping) {}

  // These two take the lock themselves, and fail only if the backend cannot be used.
  Result<> upload_files();
  Result<> write_attribute_files();

  // For all the other functions, the caller must hold the lock.

  // See op::Flush. A large file is left to upload_files(), with Errc::unavailable meanwhile.
  Result<> flush(const File& file);

  // Call it before a change of a file's data that will leave it with this size. It fails if the server is
  // known to refuse the upload.
  Result<> admit_change(const File& file, Bytes size);

  // Call it before a change that replaces all of a file's data. If the file's copy has gone from the spool,
  // it gets an empty one.
  Result<> recreate_if_lost(const File& file);

  // Whether the spool will shrink by the upload of another file.
  bool will_make_room_for(const File& file);

  // Call it before a directory is renamed or removed. If a file is being uploaded into it, the upload is
  // cancelled and this fails. wait_for_interrupted() then returns true once the upload has ended, and the
  // request can be repeated.
  Result<> interrupt_upload_in(const File& directory);
  bool wait_for_interrupted(std::unique_lock<std::mutex>& lock);

  // Finds out whether the problems that only an admin can cure are still there.
  Result<> review_problems();
  std::vector<std::string> problems();

  // Stands for all that problems() depends on, and costs no I/O. While it stays equal, so do the problems,
  // unless somebody changes the spool's folder by hand.
  struct ProblemsVersion {
    std::uint64_t index = 0;
    std::uint64_t write_back = 0;
    bool refuses_renames = false;
    bool undo_refused = false;
    bool operator==(const ProblemsVersion&) const = default;
  };
  ProblemsVersion problems_version() const {
    return {tree_.index().revision(), revision_, tree_.behaviour().refuses_renames, tree_.was_undo_refused()};
  }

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
  // If `lock` is given, it is released during the transfer, and the second connection is used.
  Result<> upload(const File& file, std::unique_lock<std::mutex>* lock);
  Result<> send(const File& file, std::unique_lock<std::mutex>* lock);
  Result<> put_in_place(File file, const std::string& draft);
  Result<bool> equals_spool(const File& file, const RemoteStat& seen);
  Result<> keep_conflicting(const File& file, const RemoteStat& theirs);
  std::string draft_of(FileId file, FileId directory);

  void review_orphans();
  std::string describe_stuck(const File& file, const Error& error);

  Result<> update_attribute_file(FileId id);
  Result<> write_attribute_file(File& directory);

  Tree& tree_;
  std::mutex& mutex_;
  Server& uploads_;
  const std::atomic<bool>& stopping_;

  std::map<FileId, Refusal> refused_uploads_;
  std::map<FileId, Refusal> refused_attribute_files_;  // By directory.
  // The orphans whose data the server was not found to have.
  std::map<std::filesystem::path, FileId> orphans_;
  std::uint64_t revision_ = 0;  // Rises whenever one of the three maps above may have changed.
  std::set<FileId> flushing_;
  std::optional<Upload> running_;
  bool interrupted_ = false;
  std::condition_variable upload_ended_;
};

}  // namespace nas::share
