#pragma once

#include <deque>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "webdav_frontend/headers.hpp"

// Reading and writing file data in bounded memory, with several requests in flight.

namespace nas::webdav {

// Reads a range of a file in order, with read-ahead. It must be closed before it is destroyed.
class RangeReader {
 public:
  RangeReader(const Executor& executor, FileSystem& files, Caller caller, const Handle& file, ByteRange range)
      : files_(files), caller_(std::move(caller)), file_(file), unrequested_(range), reads_(executor) {}

  // Returns the next piece, or an empty one at the end of the range. Fails if the file has become too short
  // for it.
  Async<Slice> next();
  Task<> close() { return reads_.join(); }

 private:
  op::Read take_request();
  Async<Slice> read(op::Read request);
  Task<> read_ahead(op::Read request, std::optional<Result<Slice>>* slot);

  FileSystem& files_;
  Caller caller_;
  Handle file_;
  ByteRange unrequested_;
  std::deque<std::optional<Result<Slice>>> slots_;
  Signal arrived_;
  TaskGroup reads_;
};

// Gives the next piece of the content, and an empty one at its end.
using Source = std::function<Async<Slice>()>;

// Writes all of `source` to a new file, durably, and returns its size. Data that a restart of the backend or
// a move may have lost is written again. `batches` bounds the memory of all uploads together.
Async<Bytes> fill_file(FileSystem& files, Caller caller, Handle file, Source source, Semaphore& batches);

}  // namespace nas::webdav
