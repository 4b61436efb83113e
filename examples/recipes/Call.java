// Calls a command with Java's own HttpClient. Start `cmdwire serve`, then:
//   java Call.java http://127.0.0.1:7707 'Ada Lovelace'
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;

public class Call {
    public static void main(String[] args) throws Exception {
        String body = "{\"name\":" + quote(args[1]) + ",\"age\":36}";
        HttpRequest request = HttpRequest.newBuilder(URI.create(args[0] + "/commands/adduser"))
            .header("Content-Type", "application/json")
            .POST(HttpRequest.BodyPublishers.ofString(body))
            .build();
        HttpResponse<byte[]> reply = HttpClient.newHttpClient().send(request, HttpResponse.BodyHandlers.ofByteArray());

        // The envelope is UTF-8. As bytes, it passes by the platform's charset.
        System.out.write(reply.body());
        System.out.println();
        System.exit(reply.statusCode() == 200 ? 0 : 1);
    }

    /** Text as a JSON string. The JDK has no JSON library; if your program has one, use that. */
    static String quote(String text) {
        StringBuilder json = new StringBuilder("\"");
        for (char c : text.toCharArray()) {
            boolean plain = c >= ' ' && c <= '~' && c != '"' && c != '\\';
            json.append(plain ? String.valueOf(c) : String.format("\\u%04x", (int) c));
        }
        return json.append('"').toString();
    }
}
