#pragma once

#include "nas_switch/http/server.hpp"

namespace boost::asio::ssl {
class context;
}

namespace nas::http {

// Makes `context` show this certificate.
Result<> use_identity(boost::asio::ssl::context& context, const TlsFiles& files);

}  // namespace nas::http
