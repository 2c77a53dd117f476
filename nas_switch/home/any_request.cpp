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

bool changes_name(const AnyRequest& request) {
  return std::visit([]<class Request>(const Request&) { return ChangesName<Request>; }, request);
}

RequestId request_id_of(const Caller& caller, const AnyRequest& request) {
  if (caller.request_id == RequestId::none) return RequestId::none;
  const bool runs_once = changes_name(request) || std::holds_alternative<op::SetAttributes>(request);
  return runs_once ? caller.request_id : RequestId::none;
}

std::vector<Handle> handles_in(const AnyRequest& request) {
  std::vector<Handle> handles;
  const auto add = [&](const Handle& handle) { handles.push_back(handle); };
  std::visit([&](const auto& typed) { for_each_handle(typed, add); }, request);
  return handles;
}

std::vector<Handle> entries_in(const AnyReply& reply) {
  std::vector<Handle> handles;
  const auto add = [&](const Entry& entry) { handles.push_back(entry.handle); };
  std::visit([&](const auto& typed) { for_each_entry(typed, add); }, reply);
  return handles;
}

template peer::Encoder& peer::Encoder::put(const AnyRequest&);
template peer::Encoder& peer::Encoder::put(const AnyReply&);
template void peer::Decoder::get(AnyRequest&);
template void peer::Decoder::get(AnyReply&);

}  // namespace nas
