#pragma once

#include <deque>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/file_system.hpp"
#include "webdav_frontend/headers.hpp"

// File data in bounded memory, with several requests in flight.

namespace nas::webdav {

// Must be closed before it is destroyed.
class RangeReader {
 public:
  RangeReader(const Executor& executor, FileSystem& files, Caller caller, const Handle& file, ByteRange range)
      : files_(files), caller_(std::move(caller)), file_(file), unasked_(range), reads_(executor) {}

  // Empty at the end of the range. Fails if the file has become too short for it.
  Async<Slice> next();
  Task<> close() { return reads_.join(); }

 private:
  op::Read take_request();
  Async<Slice> read(op::Read request);
  Task<> read_ahead(op::Read request, std::optional<Result<Slice>>* slot);

  FileSystem& files_;
  Caller caller_;
  Handle file_;
  ByteRange unasked_;
  std::deque<std::optional<Result<Slice>>> slots_;
  Signal arrived_;
  TaskGroup reads_;
};

// Gives the next piece of the content, and an empty one at its end.
using Source = std::function<Async<Slice>()>;

// Fills a new file durably, and says with how much. What a restart of the backend or a move may have
// lost is written again. `batches` bounds the memory of all who share it.
Async<Bytes> fill_file(FileSystem& files, Caller caller, Handle file, Source source, Semaphore& batches);

}  // namespace nas::webdav
