#include "nas_switch/home/any_request.hpp"

#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/cluster.hpp"

namespace nas {

peer::CallOptions options_for(const Caller& caller, const AnyRequest& request) {
  const auto* read = std::get_if<op::Read>(&request);
  const auto* write = std::get_if<op::Write>(&request);
  return {.bulk = (read != nullptr && read->length > limits::bulk_size) ||
                  (write != nullptr && write->data.size() > limits::bulk_size),
          .once = std::visit([]<class Request>(const Request&) { return Changes<Request>; }, request),
          .for_client = caller.origin != nullptr};
}

}  // namespace nas
