#include "tools/cli/libnfs/reader.hpp"

#include "nas_switch/base/workers.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "tools/cli/libnfs/client.hpp"

namespace nas::libnfs {
namespace {

// The implementation of make_reader. It passes requests to a blocking Client on a worker thread.
class Reader final : public Layer<Reader> {
 public:
  explicit Reader(std::string url) : url_(std::move(url)) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    return thread_->run([this, caller, request] { return answer(caller, request); });
  }

 private:
  template <class Request>
  Result<typename Request::Reply> answer(const Caller& caller, const Request& request) {
    if (!client_) {
      TRY(client_, Client::mount(url_));
    }
    client_->act_as(caller);
    if constexpr (OneOf<Request, op::GetAttributes, op::Lookup, op::ReadLink, op::List, op::Read>) {
      return client_->call(request);
    } else if constexpr (OneOf<Request, op::GetRoot>) {
      return client_->root();
    } else {
      return fail(Changes<Request> ? Errc::read_only : Errc::not_supported);
    }
  }

  std::string url_;
  std::optional<Client> client_;
  std::unique_ptr<Workers> thread_ = make_thread_pool(1);
};

}  // namespace

std::unique_ptr<FileSystem> make_reader(std::string url) { return std::make_unique<Reader>(std::move(url)); }

}  // namespace nas::libnfs
