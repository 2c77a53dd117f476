#include "migration/moves/retrying_files.hpp"

#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/migration.hpp"
#include "nas_switch/limits/namespace.hpp"

namespace nas {
namespace {

class RetryingFiles final : public Layer<RetryingFiles> {
 public:
  RetryingFiles(FileSystem& files, Clock& clock, StopFlag& interrupted)
      : files_(files), clock_(clock), interrupted_(interrupted) {}

  template <ChangesName Request>
  Answer<Request> serve(Caller caller, Request request) {
    return files_.call(std::move(caller), std::move(request));
  }

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    for (const auto deadline = clock_.instant() + limits::copier_timeout;;) {
      auto reply = co_await files_.call(caller, request);
      if (!failed_with(reply, Errc::unavailable) || clock_.instant() >= deadline ||
          !co_await interrupted_.pause(limits::retry_pause))
        co_return reply;
    }
  }

 private:
  FileSystem& files_;
  Clock& clock_;
  StopFlag& interrupted_;
};

}  // namespace

Backend with_retries(const Backend& backend, Clock& clock, StopFlag& interrupted) {
  return backend.through(std::make_unique<RetryingFiles>(backend.files(), clock, interrupted));
}

}  // namespace nas
