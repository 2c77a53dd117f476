#pragma once

#include <functional>

#include "nas_switch/fs/file_system.hpp"
#include "nas_switch/fs/range.hpp"

// How moves and a pool's relocations copy a file's data, a chunk at a time.
namespace nas {

// The runs of blocks in which `wanted` differs from `present`. Both start at `offset` in the file, and
// `present` counts as zeros beyond its end. Writing only these runs keeps a sparse file's holes.
std::vector<Range> differing_runs(Bytes offset, const Slice& wanted, const Slice& present);

// Writes the chunks of a copy, and makes sure that no restart of the server loses one unnoticed: data is
// durable once commit() has succeeded, and if the write verifier changes before that, the write or the commit
// fails with Errc::unavailable. All since the last commit must then be copied again.
// Writes may overlap each other, but not a commit. Loop thread only.
class ChunkWriter {
 public:
  struct Target {
    FileSystem& files;
    Caller caller;
    Handle file;
    std::string name;                                    // Of the server, for the message about a restart.
    std::function<Error(const Error&)> translate_error;  // If given, the server's errors pass through it.
  };

  explicit ChunkWriter(Target target) : target_(std::move(target)) {}

  Async<> write(Bytes offset, Slice data, Stability stability = Stability::unstable);

  // Like write(), but leaves out the blocks of zeros from `blank_from` on, where the copy holds nothing yet.
  Async<> write_sparse(Bytes offset, Slice data, Bytes blank_from);

  bool has_uncommitted_writes() const { return verifier_.has_value(); }
  Async<> commit();
  Async<> resize(Bytes size);

  // What the copy holds there. It is short only at the end of the file.
  Async<Slice> read_back(Range range);

 private:
  tl::unexpected<Error> server_failed(const Error& error) const;
  tl::unexpected<Error> server_restarted() const;

  Target target_;
  std::optional<WriteVerifier> verifier_;  // That of the unstable writes since the last commit.
};

}  // namespace nas
